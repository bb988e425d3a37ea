# A robot that follows a person through a furnished room, with no need of tf or vision_msgs.
# Try it: ros2 launch fot_tracker demo.launch.py scenario:=room
/**:
  ros__parameters:
    output: {lag: 0.3, horizons: [1.0], moving_only: true}
    sensors:
      laser:
        topic: scan
        type: sensor_msgs/msg/LaserScan
        pose_topic: odom
      camera:  # The direction to the person. Its name goes to the laser's track there.
        topic: camera/direction
        type: geometry_msgs/msg/Vector3Stamped
        pose_topic: odom
        target: person
