cdef extern from *:
    ctypedef double* unshared "double* __restrict"


cdef class Storage:
    cdef void** _newest
    cdef double* doubles(self, long long count) except NULL


cdef double* numbers_of(object array) except NULL
