cdef class Storage:
    cdef void** _newest
    cdef double* doubles(self, long long count) except NULL
