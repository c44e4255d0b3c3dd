"""What can fill each role of the driver: declarative models and their fast equals."""
