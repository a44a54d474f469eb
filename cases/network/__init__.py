"""From the equipment in a file to the matrices of a grid."""
