"""A carried run sends real messages in place of global ops, of seeing the network fall quiet, and of quotients."""
