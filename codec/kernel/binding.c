/* The extension through which Python calls the compiled kernels.
 *
 * It checks each argument against the kernel's annotations, lays the arguments out as words in
 * numba's convention, and calls the kernel without the GIL. ctypes would take about a microsecond
 * for each array, which is more than a small read does. build.py makes the kernels and "entries.h";
 * library.py is the only caller.
 */
#define Py_LIMITED_API 0x030B0000
#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>
#include <stdint.h>
#include <string.h>
#ifdef __x86_64__
#include <cpuid.h>
#endif

enum { MOST_PARAMETERS = 64, WORDS_OF_AN_ARRAY = 7, MOST_RESULTS = 16 };

/* Returns 0, unless the kernel raised an exception. */
typedef int32_t Entry(const int64_t *words, int64_t *results);

typedef struct {
    const char *target, *name;
    Entry *entry;
} Listed;

#include "entries.h" /* SOURCE_DIGEST, BASELINE, and LISTED[], which ends with an empty row */

/* One argument, or one field of an argument that is a tuple. A tuple's fields follow it. */
typedef struct {
    const char *label;
    int code; /* t: a tuple; w, r: an array that is written to, or only read; i: int; b: bool */
    Py_ssize_t fields;
    PyArray_Descr *dtype;
} Parameter;

typedef struct {
    PyMethodDef method;
    Entry *entry;
    int results;
    PyObject *description; /* which owns the labels and dtypes */
    Parameter parameters[MOST_PARAMETERS]; /* the first stands for all the arguments together */
} Kernel;

typedef struct {
    const Parameter *parameter; /* the next to be taken */
    int64_t *word;              /* the next to be written */
} Progress;

static int refuse(const Parameter *parameter, const char *wanted)
{
    PyErr_Format(PyExc_TypeError, "%s must be %s", parameter->label, wanted);
    return -1;
}

static int take_array(PyObject *value, const Parameter *parameter, int64_t *words)
{
    PyArrayObject *array = (PyArrayObject *)value;
    if (!PyArray_Check(value) || PyArray_NDIM(array) != 1 || !PyArray_ISCARRAY_RO(array))
        return refuse(parameter, "a contiguous, aligned array of one dimension");
    PyArray_Descr *dtype = PyArray_DESCR(array);
    if (dtype != parameter->dtype && !PyArray_EquivTypes(dtype, parameter->dtype))
        return refuse(parameter, "of the dtype that its annotation gives");
    if (parameter->code == 'w' && !PyArray_ISWRITEABLE(array))
        return refuse(parameter, "writable");
    words[0] = words[1] = 0;                       /* its owners, which kernels do not use */
    words[2] = words[5] = PyArray_DIM(array, 0);   /* its size, and its shape */
    words[3] = words[6] = PyArray_ITEMSIZE(array); /* its item size, and its stride */
    words[4] = (int64_t)(intptr_t)PyArray_DATA(array);
    return 0;
}

static int take(PyObject *value, Progress *progress)
{
    const Parameter *parameter = progress->parameter++;
    int64_t *word = progress->word;
    switch (parameter->code) {
    case 't':
        if (!PyTuple_Check(value) || PyTuple_Size(value) != parameter->fields)
            return refuse(parameter, "a tuple with the fields that its annotation gives");
        for (Py_ssize_t field = 0; field < parameter->fields; field++)
            if (take(PyTuple_GetItem(value, field), progress) < 0)
                return -1;
        return 0;
    case 'i':
    case 'b':
        progress->word++;
        *word = parameter->code == 'b' ? PyObject_IsTrue(value) : PyLong_AsLongLong(value);
        return *word == -1 && PyErr_Occurred() ? -1 : 0;
    default:
        progress->word += WORDS_OF_AN_ARRAY;
        return take_array(value, parameter, word);
    }
}

static PyObject *give(const int64_t *results, int count)
{
    if (count == 0)
        Py_RETURN_NONE;
    if (count == 1)
        return PyLong_FromLongLong(results[0]);
    PyObject *tuple = PyTuple_New(count);
    for (int index = 0; tuple && index < count; index++) {
        PyObject *number = PyLong_FromLongLong(results[index]);
        if (!number || PyTuple_SetItem(tuple, index, number) < 0)
            Py_CLEAR(tuple);
    }
    return tuple;
}

static PyObject *call(PyObject *capsule, PyObject *arguments)
{
    const Kernel *kernel = PyCapsule_GetPointer(capsule, NULL);
    int64_t words[MOST_PARAMETERS * WORDS_OF_AN_ARRAY], results[MOST_RESULTS];
    Progress progress = {kernel->parameters, words};
    if (take(arguments, &progress) < 0)
        return NULL;
    int32_t raised;
    Py_BEGIN_ALLOW_THREADS
    raised = kernel->entry(words, results);
    Py_END_ALLOW_THREADS
    if (raised)
        return PyErr_Format(PyExc_RuntimeError, "%s raised an exception; GDCFS_KERNELS=jit shows it",
                            kernel->method.ml_name);
    return give(results, kernel->results);
}

static void release(PyObject *capsule)
{
    Kernel *kernel = PyCapsule_GetPointer(capsule, NULL);
    Py_XDECREF(kernel->description);
    PyMem_Free(kernel);
}

static int describe(Kernel *kernel, PyObject *description)
{
    kernel->description = Py_NewRef(description);
    for (Py_ssize_t index = 0; index < PyTuple_Size(description); index++) {
        Parameter *parameter = &kernel->parameters[index];
        PyObject *row = PyTuple_GetItem(description, index), *detail;
        if (!PyArg_ParseTuple(row, "sCO", &parameter->label, &parameter->code, &detail))
            return -1;
        parameter->fields = parameter->code == 't' ? PyLong_AsSsize_t(detail) : 0;
        parameter->dtype = (PyArray_Descr *)detail;
    }
    return 0;
}

/* bind(target, name, description, results) -> a function */
static PyObject *bind(PyObject *module, PyObject *arguments)
{
    const char *target, *name;
    PyObject *description;
    int results;
    if (!PyArg_ParseTuple(arguments, "ssO!i", &target, &name, &PyTuple_Type, &description, &results))
        return NULL;
    const Listed *listed = LISTED;
    while (listed->name && (strcmp(listed->name, name) || strcmp(listed->target, target)))
        listed++;
    if (!listed->name)
        return PyErr_Format(PyExc_LookupError, "the kernel %s was not compiled", name);
    if (PyTuple_Size(description) > MOST_PARAMETERS || results > MOST_RESULTS)
        return PyErr_Format(PyExc_TypeError, "%s has too many arguments or results", name);

    Kernel *kernel = PyMem_Calloc(1, sizeof *kernel);
    if (!kernel)
        return PyErr_NoMemory();
    kernel->method = (PyMethodDef){listed->name, call, METH_VARARGS, NULL};
    kernel->entry = listed->entry;
    kernel->results = results;
    PyObject *capsule = PyCapsule_New(kernel, NULL, release), *function = NULL;
    if (!capsule)
        PyMem_Free(kernel);
    else if (describe(kernel, description) == 0)
        function = PyCFunction_New(&kernel->method, capsule);
    Py_XDECREF(capsule);
    return function;
}

static int has_x86_64_v3(void)
{
#ifdef __x86_64__
    const unsigned basic = bit_SSE3 | bit_SSSE3 | bit_SSE4_1 | bit_SSE4_2 | bit_POPCNT |
                           bit_CMPXCHG16B | bit_FMA | bit_MOVBE | bit_F16C;
    const unsigned extended = bit_LAHF_LM | bit_LZCNT, bits = bit_BMI | bit_BMI2;
    unsigned a, b, c, d;
    return __builtin_cpu_supports("avx2") /* which also asks whether the system allows AVX */
           && __get_cpuid(1, &a, &b, &c, &d) && (c & basic) == basic
           && __get_cpuid(0x80000001, &a, &b, &c, &d) && (c & extended) == extended
           && __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bits) == bits;
#else
    return 0;
#endif
}

/* targets() -> those that this processor can run, the oldest first */
static PyObject *targets(PyObject *module, PyObject *nothing)
{
    return has_x86_64_v3() ? Py_BuildValue("(ss)", BASELINE, "x86-64-v3")
                           : Py_BuildValue("(s)", BASELINE);
}

static PyMethodDef methods[] = {
    {"bind", bind, METH_VARARGS, NULL},
    {"targets", targets, METH_NOARGS, NULL},
    {NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_compiled", NULL, -1, methods};

PyMODINIT_FUNC PyInit__compiled(void)
{
    import_array();
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddStringConstant(module, "SOURCE_DIGEST", SOURCE_DIGEST) < 0)
        Py_CLEAR(module);
    return module;
}
