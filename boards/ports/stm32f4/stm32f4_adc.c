/* TIM2 triggers a scan of the inputs, DMA2 carries it to the ring, and TIM5 counts the triggers. */
#include "adc_ring.h"
#include "hal.h"
#include "stm32f4.h"

#define ADC(offset) MF_REGISTER(0x40012000u + 0x100u * (MF_ADC - 1) + (offset))
#define ADC_SR ADC(0x00)
#define ADC_CR1 ADC(0x04)
#define ADC_CR2 ADC(0x08)
#define ADC_SMPR1 ADC(0x0C)
#define ADC_SMPR2 ADC(0x10)
#define ADC_SQR1 ADC(0x2C)
#define ADC_SQR(rank) ADC(0x34 - 4 * ((rank) / 6)) /* six ranks each, from SQR3 down */
#define ADC_DR ADC(0x4C)
#define ADC_CCR MF_REGISTER(0x40012304u)
#define SR_OVR (1u << 5)
#define CR1_SCAN (1u << 8)
#define CR2_ADON (1u << 0)
#define CR2_DMA (1u << 8)
#define CR2_DDS (1u << 9)
#define CR2_EXTSEL_TIM2_TRGO (6u << 24)
#define CR2_EXTEN_RISING (1u << 28)
#define SMPR1_84_CYCLES 0444444444u /* octal: three bits an input */
#define SMPR2_84_CYCLES 04444444444u
#define SQR1_L_SHIFT 20
#define CCR_ADCPRE_BY_4 (1u << 16)
#define ADC_DIVIDER 4
#define CONVERSION_CYCLES (84 + 12)

#define DMA2_S0CR MF_REGISTER(0x40026410u)
#define DMA2_S0NDTR MF_REGISTER(0x40026414u)
#define DMA2_S0PAR MF_REGISTER(0x40026418u)
#define DMA2_S0M0AR MF_REGISTER(0x4002641Cu)
#define SCR_EN (1u << 0)
#define SCR_CIRC (1u << 8)
#define SCR_MINC (1u << 10)
#define SCR_HALF_WORDS (1u << 11 | 1u << 13)
#define SCR_PL_HIGHEST (3u << 16)
#define SCR_CHSEL_ADC ((MF_ADC - 1u) << 25)

#define TIM2_CR1 MF_REGISTER(0x40000000u)
#define TIM2_CR2 MF_REGISTER(0x40000004u)
#define TIM2_ARR MF_REGISTER(0x4000002Cu)
#define TIM5_CR1 MF_REGISTER(0x40000C00u)
#define TIM5_SMCR MF_REGISTER(0x40000C08u)
#define TIM5_CNT MF_REGISTER(0x40000C24u)
#define TIM5_ARR MF_REGISTER(0x40000C2Cu)
#define CR1_CEN 1u
#define CR2_MMS_UPDATE (2u << 4)
#define SMCR_CLOCKED_BY_ITR0 7u /* which for TIM5 is TIM2 */

#define AHB1_DMA2 22
#define APB1_TIM2 0
#define APB1_TIM5 3
#define APB2_ADC_RESET 8 /* one bit for all three */
#define APB2_ADC (7 + MF_ADC)

#if MF_ADC != 1 && MF_ADC != 3
#error "MF_ADC must be 1 or 3, the converters that stream 0 of DMA2 serves"
#endif
#if MF_ANALOG_INPUTS < 1 || MF_ANALOG_INPUTS > 16
#error "analog_inputs in board.toml must be from 1 to 16"
#endif

static const struct {
    uint8_t pin, input;
} inputs[] = MF_ANALOG_PINS;

typedef char
    analog_inputs_counts_the_pins[sizeof inputs / sizeof *inputs == MF_ANALOG_INPUTS ? 1 : -1];

static uint8_t scanned;

/* With TIM2 at rest, makes the next scan fill the start of the ring. Then starts TIM2. */
static void arm(void) {
    mf_stm32_enable(MF_APB2, APB2_ADC);
    mf_stm32_reset(MF_APB2, APB2_ADC_RESET);
    mf_stm32_restart(MF_AHB1, AHB1_DMA2);
    ADC_CCR = CCR_ADCPRE_BY_4;
    ADC_CR2 = CR2_ADON; /* it settles in 3 us, less than any period */
    ADC_CR1 = CR1_SCAN;
    ADC_SMPR1 = SMPR1_84_CYCLES;
    ADC_SMPR2 = SMPR2_84_CYCLES;
    ADC_SQR1 = (scanned - 1u) << SQR1_L_SHIFT;
    for (uint32_t rank = 0; rank < scanned; rank++) {
        mf_stm32_pin(inputs[rank].pin, MF_PIN_ANALOG, 0);
        ADC_SQR(rank) |= (uint32_t)inputs[rank].input << 5 * (rank % 6);
    }
    DMA2_S0PAR = (uint32_t)&ADC_DR;
    DMA2_S0M0AR = (uint32_t)mf_adc_ring;
    DMA2_S0NDTR = mf_adc_ring_start(scanned, TIM5_CNT);
    DMA2_S0CR = SCR_CHSEL_ADC | SCR_PL_HIGHEST | SCR_HALF_WORDS | SCR_MINC | SCR_CIRC;
    DMA2_S0CR |= SCR_EN;
    ADC_CR2 |= CR2_EXTEN_RISING | CR2_EXTSEL_TIM2_TRGO | CR2_DDS | CR2_DMA;
    TIM2_CR1 = CR1_CEN;
}

bool mf_hal_adc_start(uint32_t rate_millihz, uint8_t channels) {
    /* The timers of a divided bus run at twice its clock. */
    uint32_t bus_hz = mf_stm32_bus_hz(MF_APB1);
    uint32_t period =
        mf_adc_period_ticks(bus_hz == mf_hal_clock_hz() ? bus_hz : 2 * bus_hz, rate_millihz);
    uint32_t adc_cycles = mf_adc_period_ticks(mf_stm32_bus_hz(MF_APB2) / ADC_DIVIDER, rate_millihz);
    mf_hal_adc_stop();
    if (!mf_stm32_is_silicon() || channels == 0 || channels > MF_ANALOG_INPUTS || period == 0 ||
        adc_cycles < (channels + 1u) * CONVERSION_CYCLES) {
        return false;
    }
    mf_stm32_restart(MF_APB1, APB1_TIM2);
    mf_stm32_restart(MF_APB1, APB1_TIM5);
    TIM2_ARR = period - 1;
    TIM2_CR2 = CR2_MMS_UPDATE;
    TIM5_ARR = UINT32_MAX;
    TIM5_SMCR = SMCR_CLOCKED_BY_ITR0;
    TIM5_CR1 = CR1_CEN;
    scanned = channels;
    arm();
    return true;
}

void mf_hal_adc_stop(void) {
    if (scanned) {
        TIM2_CR1 = 0;
        ADC_CR2 = 0;
        DMA2_S0CR &= ~SCR_EN;
    }
    scanned = 0;
    mf_adc_ring_stop();
}

uint32_t mf_port_adc_triggers(void) {
    uint32_t triggers = TIM5_CNT;
    /* An overrun ends the DMA's requests, and the ring would pass old samples for new. */
    if (ADC_SR & SR_OVR) {
        TIM2_CR1 = 0;
        arm();
        triggers = TIM5_CNT;
    }
    return triggers;
}
