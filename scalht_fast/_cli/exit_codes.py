"""What the command's exit code means."""

SUCCESS = 0
BAD_INPUT = 2
NOT_CONVERGED = 3
# The shell's codes for SIGINT and SIGPIPE.
INTERRUPTED = 130
BROKEN_PIPE = 141

EXPLANATION = (
    f"Exit codes: {SUCCESS} success, {BAD_INPUT} bad input, "
    f"{NOT_CONVERGED} no convergence (the best result is still written)."
)
