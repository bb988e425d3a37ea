# A fleet on one topic. Forecasts follow the routes that the boats ahead have taken.
# Try it: ros2 launch fot_tracker demo.launch.py scenario:=channel
/**:
  ros__parameters:
    world: {origin: [63.4389, 10.3991, 0.0], dimensions: 2}
    output: {lag: 0.5, horizons: [1.0, 2.0, 3.0, 4.0]}
    sensors:
      fleet:
        topic: fleet/fix
        type: sensor_msgs/msg/NavSatFix
        fields: {target: header.frame_id}
