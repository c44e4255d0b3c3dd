"""Any solver that Pyomo knows, behind one small interface."""
