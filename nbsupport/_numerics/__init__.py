"""What only makes the paper's part fast. It works on plain arrays, and states no model.

A first reading of the package needs only `exactness`. The chapter "A million points" explains the
methods that form no matrix.

With matrices:
    linalg          products and factorizations on one BLAS, at any size
    exactness       the system Y w = b, and projections onto its solutions
    interior        interior-point methods, for the models that have inequalities

Without a matrix:
    transforms      products with the harmonic matrix, by ducc0
    krylov          linear systems and extreme eigenvalues, from products alone
    projection      the exact weights nearest to a prior, and least squares

Kernels:
    zonal           Legendre series, and kernel matrices a block at a time
    split, vecchia  products with a kernel matrix, and a sparse preconditioner for it
    kernel_weights  the kernel rule's weights, by factoring or by iteration

Geometry:
    vectors         angles and distances between unit vectors
    diagram         the vertices and edges of a Voronoi diagram
"""
