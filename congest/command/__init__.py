"""The `congest` command."""
