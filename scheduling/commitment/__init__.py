"""Scheduling a whole system for least wind spill, after chapters 3 and 5 of H. Bitaraf,
"Mitigating Impacts of High Wind Energy Penetration through Energy Storage and Demand Response"."""
