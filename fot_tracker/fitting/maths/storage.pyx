# cython: language_level=3
"""The compiled twin of storage.py. Each array is preceded by a link to the one before."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.string cimport memset

Doubles = Unshared = list


cdef class Storage:
    cdef double* doubles(self, long long count) except NULL:
        cdef size_t size = (count + 1) * sizeof(double)
        cdef void** block = <void**> PyMem_Malloc(size)
        if block == NULL:
            raise MemoryError()
        memset(block, 0, size)
        block[0], self._newest = self._newest, block
        return <double*> block + 1

    def __dealloc__(self):
        cdef void** block
        while self._newest != NULL:
            block, self._newest = self._newest, <void**> self._newest[0]
            PyMem_Free(block)


cdef double* numbers_of(object array) except NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
    cdef double* numbers = <double*> view.buf
    PyBuffer_Release(&view)
    return numbers
