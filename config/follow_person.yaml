# A robot that follows a person with a laser scanner and a camera. tf says where both are.
/**:
  ros__parameters:
    world: {frame: odom}
    output: {lag: 0.3, horizons: [1.0]}
    sensors:
      laser:  # Finds everything of a person's size, and leaves out the walls.
        topic: scan
        type: sensor_msgs/msg/LaserScan
      camera:  # A detector that reports only the person to follow. Its name goes to that track.
        topic: camera/detections
        type: vision_msgs/msg/Detection2DArray
        camera_info_topic: camera/camera_info
        target: person
