# One boat, and one sensor of each basic kind. Noise and smoothness are learned.
# Try it: ros2 launch fot_tracker demo.launch.py
/**:
  ros__parameters:
    output: {lag: 0.5, horizons: [1.0]}
    sensors:
      gnss:  # Positions in world.frame, or in any frame that tf knows.
        topic: gnss/point
        type: geometry_msgs/msg/PointStamped
        target: boat
      sonar:  # Ranges from a fixed place.
        topic: sonar/range
        type: sensor_msgs/msg/Range
        target: boat
        position: [-30.0, -15.0, 0.0]
      camera:  # Directions from a fixed place.
        topic: camera/direction
        type: geometry_msgs/msg/Vector3Stamped
        target: boat
        position: [-25.0, 20.0, 0.0]
