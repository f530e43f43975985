"""The paper's models, one to a file.

Every model minimizes some P(w) subject to Y w = b, the conditions of exactness (section 3.2 of the
paper). Its file states P and the conditions that hold at the minimum, calls the machinery in
`nbsupport.numerics`, and checks the answer. Start with `chi_square`, the shortest.

`shared` holds what all the models do before and after their own optimization. `degrees` and
`choice` choose the degree and the method for someone who names none.
"""
