"""The integer side: fixed-point front end, int8 conversion, the compiler and C generation."""
