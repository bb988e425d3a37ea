# The paper's four bearing sensors. They share their stamps, so each stamp gives one estimate.
# Try it: ros2 launch fot_tracker demo.launch.py scenario:=bearings
/**:
  ros__parameters:
    # For the paper's own fit, add: fit: {model: polynomial, window: 1.0, loss: squared}
    output: {lag: 0.5, horizons: [0.5]}
    sensors:
      bearing_1:
        topic: bearing_1
        type: geometry_msgs/msg/Vector3Stamped
        target: target
        position: [-0.5, 3.5]
      bearing_2:
        topic: bearing_2
        type: geometry_msgs/msg/Vector3Stamped
        target: target
        position: [-0.5, -3.5]
      bearing_3:
        topic: bearing_3
        type: geometry_msgs/msg/Vector3Stamped
        target: target
        position: [7.0, -3.5]
      bearing_4:
        topic: bearing_4
        type: geometry_msgs/msg/Vector3Stamped
        target: target
        position: [7.0, 3.5]
