"""Bags, in and out. Importing most of these modules needs rosbags."""
