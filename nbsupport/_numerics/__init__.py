"""What only makes the paper's part fast. It works on plain arrays, and states no model.

A first reading of the package needs only `exactness`, `constraints` and `kernel_model`. The chapter
"A million points" explains the methods that form no matrix.

What the rest share:
    exactness        the system Y w = b: its rows, its right side and its error
    zonal, solution  what a solver asks of a kernel, and what it hands back

Dense linear algebra:
    linalg, tiles    products and Cholesky factors on one BLAS, at any size
    constraints      projections onto the exact weights, and their null space
    support          exact weights on a subset of the points
    kernel_model     the kernel rule by factoring its matrix

Interior-point methods:
    interior         the path that the next two follow
    programs         least 1-norm, least nonnegative 2-norm, and largest least weight
    absolute_errors  the dual of the bandlimited rule
    semidefinite     a step of the spectral rule

Without a matrix:
    transforms       products with the harmonic matrix, by ducc0
    krylov, lanczos  linear systems and extreme eigenvalues, from products alone
    projection       the exact weights nearest to a prior
    fitting          least squares
    split, vecchia   products with a kernel matrix, and a sparse preconditioner for it
    saddle           the kernel rule on the sphere
    projected        the kernel rule with few conditions, as on a region
    degree_search    short cuts for trying many degrees

Kernels and geometry:
    legendre         Legendre series, and tables of them
    blocks           kernel matrices, a block at a time
    hull, rings      the `edges` of a Voronoi diagram: of any points, and of a grid
    repeats          points that coincide
    sums             weighted sums of long rows in single precision
    vectors          angles between unit vectors
"""
