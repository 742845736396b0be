"""Clause learning over precedences, which finds and proves the least makespan of a plain shop.

The method is lazy clause generation, as the solvers Aries and Tempo apply it to scheduling.
"""
