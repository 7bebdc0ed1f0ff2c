"""Figures and notebook views, drawn from plain data. Matplotlib is loaded only to draw one."""
