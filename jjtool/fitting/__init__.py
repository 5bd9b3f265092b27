"""From a lab's file of switching currents to the junction's parameters."""
