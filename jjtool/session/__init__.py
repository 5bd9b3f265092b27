"""What the command line and the Python API share: from checked plans to a result folder, or to a preview."""
