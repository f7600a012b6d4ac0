/* Times LIBLINEAR's train() for the race.
 *
 * usage: liblinear PROBLEM REPEATS
 * PROBLEM holds rows, columns and non-zeros as int64, then the row pointers
 * (int64), labels, values (float64) and columns (int32). Each line of input,
 * "SOLVER C TOLERANCE", is answered with the median seconds of REPEATS fits, and
 * the weights as float64.
 */
#include <linear.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static void *take(FILE *in, size_t size, int64_t count) {
	void *data = malloc(size * count + 1);
	if (!in || !data || fread(data, size, count, in) != (size_t)count) {
		perror("cannot read the problem");
		exit(1);
	}
	return data;
}

static struct problem load(const char *path) {
	FILE *in = fopen(path, "rb");
	int64_t *shape = take(in, 8, 3), rows = shape[0], entries = shape[2];
	int64_t *ptr = take(in, 8, rows + 1);
	double *y = take(in, 8, rows), *val = take(in, 8, entries);
	int32_t *idx = take(in, 4, entries);

	struct problem p = {.l = rows, .n = shape[1], .y = y, .x = malloc(rows * sizeof *p.x), .bias = -1};
	struct feature_node *node = malloc((entries + rows) * sizeof *node);
	for (int64_t i = 0; i < rows; i++) {
		p.x[i] = node;
		for (int64_t k = ptr[i]; k < ptr[i + 1]; k++)
			*node++ = (struct feature_node){idx[k] + 1, val[k]};
		*node++ = (struct feature_node){-1, 0};
	}
	return p;
}

static double now(void) {
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec + 1e-9 * t.tv_nsec;
}

static void quiet(const char *text) { (void)text; }

static int rising(const void *a, const void *b) { return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b); }

int main(int argc, char **argv) {
	if (argc != 3)
		return 2;
	struct problem p = load(argv[1]);
	struct parameter settings = {0};
	int repeats = atoi(argv[2]);
	double *seconds = malloc(repeats * sizeof *seconds);
	set_print_string_function(quiet);
	while (scanf("%d %lf %lf", &settings.solver_type, &settings.C, &settings.eps) == 3) {
		struct model *m = NULL;
		for (int r = 0; r < repeats; r++) {
			free_and_destroy_model(&m);
			srand(1);
			double start = now();
			m = train(&p, &settings);
			seconds[r] = now() - start;
		}
		qsort(seconds, repeats, sizeof *seconds, rising);
		fwrite(&seconds[repeats / 2], 8, 1, stdout);
		/* With more than two classes, one vector a class, in rising order of label. */
		int vectors = m->nr_class == 2 ? 1 : m->nr_class;
		for (int v = 0; v < vectors; v++) {
			int k = 0;
			while (m->label[k] != (vectors == 1 ? 1 : v))
				k++;
			for (int j = 1; j <= p.n; j++) {
				double w = get_decfun_coef(m, j, k);
				fwrite(&w, 8, 1, stdout);
			}
		}
		fflush(stdout);
		free_and_destroy_model(&m);
	}
	return 0;
}
