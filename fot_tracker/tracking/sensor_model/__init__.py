"""What is learned of each sensor."""
