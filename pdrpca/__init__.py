from pdrpca import solvers
