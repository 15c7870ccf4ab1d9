name: myoforge
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
samples:
  - samples
