# A robot that follows a person with a laser scanner and a camera. tf says where both are.
/**:
  ros__parameters:
    world: {frame: odom}  # It must stay put while the robot drives.
    output: {lag: 0.3, horizons: [1.0], moving_only: true}  # Furniture is not published.
    sensors:
      laser:  # Finds everything of a person's size, and leaves out the walls.
        topic: scan
        type: sensor_msgs/msg/LaserScan
        min_range: 0.0  # Set it beyond any parts of the robot that the scanner sees.
      camera:  # A detector that reports only the person to follow. Its name goes to that track.
        topic: camera/detections
        type: vision_msgs/msg/Detection2DArray
        camera_info_topic: camera/camera_info
        target: person
        # classes: [person]  # If it reports other things too. Some detectors number them: ["0"].
