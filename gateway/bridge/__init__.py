"""The gateway between the train and CAN, its configuration, and the replay that feeds either side."""
