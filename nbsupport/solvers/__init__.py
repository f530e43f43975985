"""The paper's models, one to a file.

Every model minimizes some P(w) subject to Y w = b, the conditions of exactness (section 3.2 of the
paper). Its file states P and the conditions that hold at the minimum, calls the machinery in
`nbsupport._numerics`, and checks the answer. Start with `chi_square`.

Four files hold no model. `problem` is what they all do before and after their own optimization, and
`degrees` chooses the degree of exactness. `gram_model` is what `d_optimal` and `spectral` share,
and `covariates` adds further conditions to `kernel`.
"""
