"""The Network Performance Assessment Model (Nätnyttomodellen), the Swedish tariff benchmark of 2003-2007.

Tables, equations and examples are those of J. Svensson and D. Wikerud, "Nätnyttomodellen och dess inverkan på ett
distributionsnät" (Chalmers, 2006). Money is SEK, energy kWh a year and length metres, all as floats.
"""
