# A robot with a UWB tag, and four anchors under the ceiling.
# Try it: ros2 launch fot_tracker demo.launch.py scenario:=uwb
/**:
  ros__parameters:
    # Anchors in one plane say little about height, so give the tag's.
    world: {dimensions: 2, height: 0.3}
    output: {lag: 0.3, horizons: [1.0]}
    sensors:
      anchor_1:
        topic: uwb/anchor_1
        type: sensor_msgs/msg/Range
        target: robot
        position: [0.0, 0.0, 2.5]
      anchor_2:
        topic: uwb/anchor_2
        type: sensor_msgs/msg/Range
        target: robot
        position: [10.0, 0.0, 2.5]
      anchor_3:
        topic: uwb/anchor_3
        type: sensor_msgs/msg/Range
        target: robot
        position: [10.0, 8.0, 2.5]
      anchor_4:
        topic: uwb/anchor_4
        type: sensor_msgs/msg/Range
        target: robot
        position: [0.0, 8.0, 2.5]
