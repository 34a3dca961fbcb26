"""Tools that know no physics: packed bits, compilation, ranks, threads, limits and files."""
