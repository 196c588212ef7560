# A made-up inverted pendulum. The states are its tilt (rad) and the tilt's rate (rad/s), the input is
# a torque, and gusts shake it. In the mode `weak` the motor gives a quarter of the torque asked for.
cycle: 100ms
form: continuous
horizon: 30min
runs: 500
actuator_limits: [[-2, 2]]
safe:
  - {weights: [1, 0], within: [-0.4, 0.4]}
modes:
  healthy:
    plant: &plant
      a: [[0, 1], [1, 0]]
      b: [[0], [1]]
      process_noise: [0, 0.18]
      sensor_noise: [0.01, 0.03]
    controller:
      d: [[-3, -2]]
  weak:
    plant:
      <<: *plant
      b: [[0], [0.25]]
    controller:  # four times the gain, to make up for the motor
      d: [[-12, -8]]
