"""From the options to what the library takes."""
