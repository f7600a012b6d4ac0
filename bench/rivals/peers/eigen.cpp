// Times Eigen's sparse products and the logistic gradient built from them.
//
// usage: eigen PROBLEM
// It takes the problem file of the race. Each line of input, "mul", "trans" or
// "gradient", is answered with the seconds and the result's squared norm.
#include <Eigen/Sparse>
#include <chrono>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

template <typename T> static std::vector<T> take(std::ifstream &in, int64_t count) {
	std::vector<T> data(count);
	in.read(reinterpret_cast<char *>(data.data()), count * sizeof(T));
	return data;
}

int main(int argc, char **argv) {
	if (argc != 2)
		return 2;
	std::ifstream in(argv[1], std::ios::binary);
	in.exceptions(std::ios::failbit);
	auto shape = take<int64_t>(in, 3);
	auto wide = take<int64_t>(in, shape[0] + 1);
	auto labels = take<double>(in, shape[0]), val = take<double>(in, shape[2]);
	auto idx = take<int32_t>(in, shape[2]);
	std::vector<int32_t> ptr(wide.begin(), wide.end());

	using Matrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;
	const Matrix a = Eigen::Map<Matrix>(shape[0], shape[1], shape[2], ptr.data(), idx.data(), val.data());
	const Eigen::VectorXd y = Eigen::Map<Eigen::VectorXd>(labels.data(), shape[0]);
	const Eigen::VectorXd w = Eigen::VectorXd::Constant(shape[1], 0.1);
	Eigen::VectorXd margin(shape[0]), slope(shape[0]), grad(shape[1]);
	Eigen::ArrayXd e(shape[0]);

	for (std::string request; std::cin >> request;) {
		double loss = 0;
		grad.setZero();
		auto start = std::chrono::steady_clock::now();
		if (request == "trans") {
			grad.noalias() += a.transpose() * y;
		} else {
			margin.noalias() = a * w;
		}
		if (request == "gradient") {
			e = (-y.array() * margin.array()).exp();
			loss = (1 + e).log().sum(); // unlike log1p, Eigen vectorises this
			slope = -y.array() * e / (1 + e);
			grad.noalias() += a.transpose() * slope;
		}
		std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
		double answer[] = {seconds.count(), loss + (request == "mul" ? margin : grad).squaredNorm()};
		std::cout.write(reinterpret_cast<char *>(answer), sizeof answer).flush();
	}
}
