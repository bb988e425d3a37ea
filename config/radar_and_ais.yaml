# A vessel with GNSS, a compass, an AIS receiver that speaks NMEA, and a radar that reports plots.
/**:
  ros__parameters:
    world: {dimensions: 2}
    output: {lag: 5.0, horizons: [60.0]}
    conflicts: {own: own_ship, distance: 200.0, look_ahead: 600.0}
    sensors:
      gnss:
        topic: gnss/fix
        type: sensor_msgs/msg/NavSatFix
        target: own_ship
      ais:  # !AIVDM sentences. Each ship is named by its MMSI.
        topic: ais/nmea_sentence
        type: nmea_msgs/msg/Sentence
      radar:  # Ships with AIS show its turn, its range offset and the compass's lag.
        topic: radar/scan
        type: radar_msgs/msg/RadarScan
        pose_topic: gnss/fix
        heading_topic: imu
        mount: [0.0, 0.0, 0.0]  # From the GNSS antenna: ahead, left, up.
