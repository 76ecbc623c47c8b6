"""From gains and spins to data rates under fading.

`frames` simulates data frames one by one, which gives the distribution of the rates. The payoff over time needs the
mean rates again after every change of a spin, and simulating frames for each would be slow. `closed_form` computes
these means from a formula where one holds, and `sampled` estimates them everywhere else.
"""
