"""LaTeX, as authors type it, read into the notation. TeX is never run, and nothing is guessed.

manuscript   a .tex file -> its macros, and its displays and tables by label
tokens       text -> tokens that know their file and line
macros       tokens -> tokens with every macro expanded
scanning     tokens -> items, a tree of what is printed: letters in their fonts, scripts, brackets
equations    items -> equations, each with its range
grammar      items -> a formula in open form, whose bare I, e and 0 have no order yet
inference    that formula and its place -> the formula with every order, by the walk in fitting
dots         a block matrix with dots -> the blocks that it shows
tabular      tokens -> the cells of a table
"""
