"""What ties each controller to the loop: a user's arguments -> settings -> the controller's question."""
