"""The paper's fits: one basis over the whole window."""
