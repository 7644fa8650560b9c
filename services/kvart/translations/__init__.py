"""The languages of the console and the forms. The source has the English, and each `LANGUAGE.po` here another.

`scripts/translations.py` brings the catalogues up to date, and begins a new one. Read `translator` first.
"""
