"""Files for other programs, and their matrices held against ours."""
