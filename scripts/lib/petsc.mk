# Read by make before PETSc's own makefiles, through MAKEFILES.

# These parts only call the sparse kernels, or we never run them. Without optimisation they compile
# in under half of the time. Vectors, AIJ and BAIJ matrices, DMPlex and the rest keep -O2.
unoptimised := ts tao ml snes ksp sys/classes dm/dt dm/field \
    $(addprefix dm/impls/,composite da network stag) \
    $(addprefix mat/impls/,is kaij sbaij sell)
$(foreach part,$(unoptimised),$(eval arch-python/obj/src/$(part)/%.o: CFLAGS += -O0))
# Algebraic multigrid has loops of its own, and users may choose it.
arch-python/obj/src/ksp/pc/impls/gamg/%.o: CFLAGS += -O2

# For progress.sh: say how many files there are, and shuffle them, so that the first tell the pace.
.PHONY: counted shuffled
libs: counted shuffled
counted: ; @echo "files to compile: $(words $(srcs.o))"
.SECONDEXPANSION:
shuffled: $$(shell shuf -e $$(srcs.o))
