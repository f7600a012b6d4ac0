// Times a peer's sparse products: Eigen's, or with -DMKL those of Intel's MKL.
//
// usage: products PROBLEM
// It takes the problem file of the race. Each line of input, "mul" or "trans",
// is answered with the seconds and the result's squared norm.
#include <chrono>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <numeric>
#include <string>
#include <vector>

using Vector = std::vector<double>;

template <typename T> static std::vector<T> take(std::ifstream &in, int64_t count) {
	std::vector<T> data(count);
	in.read(reinterpret_cast<char *>(data.data()), count * sizeof(T));
	return data;
}

#ifdef MKL
#include <mkl_spblas.h>

class Peer {
	sparse_matrix_t a;
	matrix_descr kind{SPARSE_MATRIX_TYPE_GENERAL};

public:
	Peer(int rows, int cols, int32_t *ptr, int32_t *idx, double *val) {
		mkl_sparse_d_create_csr(&a, SPARSE_INDEX_BASE_ZERO, rows, cols, ptr, ptr + 1, idx, val);
		mkl_sparse_set_mv_hint(a, SPARSE_OPERATION_NON_TRANSPOSE, kind, 100000);
		mkl_sparse_set_mv_hint(a, SPARSE_OPERATION_TRANSPOSE, kind, 100000);
		mkl_sparse_optimize(a);
	}
	void mul(Vector &dst, Vector &x) { mkl_sparse_d_mv(SPARSE_OPERATION_NON_TRANSPOSE, 1, a, kind, x.data(), 0, dst.data()); }
	void trans(Vector &dst, Vector &r) { mkl_sparse_d_mv(SPARSE_OPERATION_TRANSPOSE, 1, a, kind, r.data(), 1, dst.data()); }
};
#else
#include <Eigen/Sparse>

class Peer {
	using Matrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;
	const Matrix a;
	static auto view(Vector &v) { return Eigen::Map<Eigen::VectorXd>(v.data(), v.size()); }

public:
	Peer(int rows, int cols, int32_t *ptr, int32_t *idx, double *val) : a(Eigen::Map<Matrix>(rows, cols, ptr[rows], ptr, idx, val)) {}
	void mul(Vector &dst, Vector &x) { view(dst).noalias() = a * view(x); }
	void trans(Vector &dst, Vector &r) { view(dst).noalias() += a.transpose() * view(r); }
};
#endif

int main(int argc, char **argv) {
	if (argc != 2)
		return 2;
	std::ifstream in(argv[1], std::ios::binary);
	in.exceptions(std::ios::failbit);
	auto shape = take<int64_t>(in, 3);
	auto ptr64 = take<int64_t>(in, shape[0] + 1);
	auto labels = take<double>(in, shape[0]), val = take<double>(in, shape[2]);
	auto idx = take<int32_t>(in, shape[2]);
	std::vector<int32_t> ptr(ptr64.begin(), ptr64.end());

	Peer a(shape[0], shape[1], ptr.data(), idx.data(), val.data());
	Vector w(shape[1], 0.1), margin(shape[0]), grad(shape[1]);
	for (std::string request; std::cin >> request;) {
		Vector &result = request == "mul" ? margin : grad;
		std::fill(result.begin(), result.end(), 0);
		auto start = std::chrono::steady_clock::now();
		if (request == "mul")
			a.mul(margin, w);
		else
			a.trans(grad, labels);
		std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
		double answer[] = {seconds.count(), std::inner_product(result.begin(), result.end(), result.begin(), 0.0)};
		std::cout.write(reinterpret_cast<char *>(answer), sizeof answer).flush();
	}
}
