// Opens nothing, so it is safe to run where the shim cannot reach it.
int main(void) { return 5; }
