HAS_AVX2: bool
CHECKED: bool
