"""What is integrated: the equations, the systems that build them, and a run of one."""
