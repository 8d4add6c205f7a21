"""Many runs from one spec, stored so that they resume, and their report."""
