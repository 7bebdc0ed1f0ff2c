"""What the results come to: ranks, forecasts of cost, and the choice of a device."""
