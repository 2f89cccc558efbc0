"""ROS bags: their three kinds of storage, and the messages that hold maps and pictures."""
