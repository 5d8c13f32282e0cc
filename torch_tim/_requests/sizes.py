"""The sizes of a connected part, in users, at which searches and bounds change their method."""

BRANCHING_FROM = 9  # at rank 1; below this, a table of all subsets is quicker
TINY = 12  # such a table is filled even when time is up, and leaves annealing nothing to find
SMALL = 16  # solved from the table, and by trying each subset that it leaves open
TABLED = 18  # bounded from the table; a user more would double the milliseconds that it takes
BRANCHING = 256  # larger parts are past the reach of branch and bound
TABU = 256  # a move looks at every outsider in every slot
EXACT = 300  # on larger parts, the exact search would never finish
EXACT_AT_RANK_ONE = 3000  # there it is one integer program
HUGE = 5000  # above this, work is linear in the size and shared among threads
