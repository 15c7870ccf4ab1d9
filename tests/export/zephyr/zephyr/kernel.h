/* As much of Zephyr's kernel as the sample uses. Its timer stops after 100 periods. */
#include <stdio.h>

typedef unsigned k_timeout_t;

#define printk printf
#define K_USEC(microseconds) (microseconds)
#define K_TIMER_DEFINE(name, on_expiry, on_stop) static int name
#define k_timer_start(timer, first, period) (*(timer) = (period) ? 100 : 0)
#define k_timer_status_sync(timer) ((*(timer))--)
