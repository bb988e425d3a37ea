"""The fields of the sensor types that rosbags lacks, for bags that hold no definitions."""

_HEADER = "std_msgs/Header header"
_FIELDS = {
    "radar_msgs/msg/RadarScan": [_HEADER, "RadarReturn[] returns"],
    "radar_msgs/msg/RadarReturn": [
        f"float32 {name}"
        for name in ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
    ],
    "radar_msgs/msg/RadarTracks": [_HEADER, "RadarTrack[] tracks"],
    "radar_msgs/msg/RadarTrack": [
        "unique_identifier_msgs/UUID uuid",
        "geometry_msgs/Point position",
        *(f"geometry_msgs/Vector3 {name}" for name in ("velocity", "acceleration", "size")),
        "uint16 classification",
        *(f"float32[6] {n}_covariance" for n in ("position", "velocity", "acceleration", "size")),
    ],
    "vision_msgs/msg/Detection3DArray": [_HEADER, "Detection3D[] detections"],
    "vision_msgs/msg/Detection3D": [
        _HEADER,
        "ObjectHypothesisWithPose[] results",
        "BoundingBox3D bbox",
        "string id",
    ],
    "vision_msgs/msg/BoundingBox3D": ["geometry_msgs/Pose center", "geometry_msgs/Vector3 size"],
    "vision_msgs/msg/ObjectHypothesisWithPose": [
        "ObjectHypothesis hypothesis",
        "geometry_msgs/PoseWithCovariance pose",
    ],
    "vision_msgs/msg/ObjectHypothesis": ["string class_id", "float64 score"],
    "vision_msgs/msg/Detection2DArray": [_HEADER, "Detection2D[] detections"],
    "vision_msgs/msg/Detection2D": [
        _HEADER,
        "ObjectHypothesisWithPose[] results",
        "BoundingBox2D bbox",
        "string id",
    ],
    "vision_msgs/msg/BoundingBox2D": ["Pose2D center", "float64 size_x", "float64 size_y"],
    "vision_msgs/msg/Pose2D": ["Point2D position", "float64 theta"],
    "vision_msgs/msg/Point2D": ["float64 x", "float64 y"],
    "nmea_msgs/msg/Sentence": [_HEADER, "string sentence"],
}
LAYOUTS = {name: "\n".join(fields) for name, fields in _FIELDS.items()}
"""As .msg text, by type."""
