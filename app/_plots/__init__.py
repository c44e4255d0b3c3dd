"""Pictures of results, studies and the paper's figures."""
