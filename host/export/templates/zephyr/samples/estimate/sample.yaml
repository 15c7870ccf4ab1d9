sample:
  name: myoforge estimate
tests:
  sample.myoforge.estimate:
    harness: console
    harness_config:
      type: one_line
      regex:
        - "self-test passed"
