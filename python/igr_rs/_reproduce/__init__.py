"""The results of Wang, Kizilcec and Baiocchi (2025), computed afresh."""
