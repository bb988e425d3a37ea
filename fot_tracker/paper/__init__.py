"""The paper's tools that the tracker itself never calls."""
