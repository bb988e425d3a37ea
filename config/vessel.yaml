# A ferry with GNSS, a compass, radar, a camera and AIS.
# Try it: ros2 launch fot_tracker demo.launch.py scenario:=harbour
/**:
  ros__parameters:
    # The origin's altitude is the water's, as the GNSS would read it.
    world: {origin: [63.4389, 10.3991, 0.0], dimensions: 2}
    output: {lag: 1.0, horizons: [5.0]}
    conflicts: {own: ferry, distance: 20.0, look_ahead: 30.0}
    sensors:
      gnss:  # Own ship.
        topic: gnss/fix
        type: sensor_msgs/msg/NavSatFix
        target: ferry
      ais:  # All ships on one topic, each with its MMSI as the frame.
        topic: ais/fix
        type: sensor_msgs/msg/NavSatFix
        fields: {target: header.frame_id}
      radar:  # Unnamed returns, with the fields range and azimuth.
        topic: radar
        type: sensor_msgs/msg/PointCloud2
        pose_topic: gnss/fix
        heading_topic: imu
        mount: [0.0, 0.0, 0.0]  # From the GNSS antenna: ahead, left, up.
      camera:  # Azimuths alone, which refine tracks but start none.
        topic: camera
        type: sensor_msgs/msg/PointCloud2
        pose_topic: gnss/fix
        heading_topic: imu
        starts_tracks: false
