// The spatio-temporal model for TMB, as an analyst would write it: sparse fields at the nodes.
// Their log determinants come from eigenvalues, which is quicker than TMB's own GMRF().
#include <TMB.hpp>

template <class Type>
struct Matern {
  Eigen::SparseMatrix<Type> root;
  vector<Type> mass;
  Type scale, log_determinant;

  Matern(Type log_range, Type log_sd, const Eigen::SparseMatrix<Type>& area,
         const Eigen::SparseMatrix<Type>& laplacian, const vector<Type>& eigenvalues) {
    Type square = 8 * exp(-2 * log_range);
    vector<Type> power = 1 / ((square + eigenvalues) * (square + eigenvalues));
    mass = area.diagonal();
    root = square * area + laplacian;
    scale = power.tail(power.size() - 1).sum() * exp(-2 * log_sd);
    log_determinant = (log(scale / power) + log(mass)).sum();
  }

  Type cost(const vector<Type>& x) {
    vector<Type> half = root * x.matrix();
    return (scale * (half * half / mass).sum() - log_determinant + x.size() * log(2 * M_PI)) / 2;
  }
};

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y); DATA_VECTOR(offset); DATA_VECTOR(effort);
  DATA_IVECTOR(period); DATA_IVECTOR(slot); DATA_IVECTOR(cell);
  DATA_IMATRIX(nodes); DATA_MATRIX(weights); DATA_VECTOR(cell_area);
  DATA_SPARSE_MATRIX(area); DATA_SPARSE_MATRIX(laplacian); DATA_VECTOR(eigenvalues);
  DATA_SPARSE_MATRIX(columns); DATA_IVECTOR(column_sd); DATA_VECTOR(fixed_sd);
  DATA_MATRIX(season_modes); DATA_MATRIX(contrasts);
  // Positions in theta, or -1: spatial range and sd, seasonal sd, spatio-temporal range and sd,
  // autocorrelation, dispersion and its slope.
  DATA_IVECTOR(at);
  DATA_IVECTOR(prior_kind); DATA_VECTOR(prior_centre); DATA_VECTOR(prior_scale);
  PARAMETER_VECTOR(theta); PARAMETER_VECTOR(level); PARAMETER_VECTOR(omega);
  PARAMETER_MATRIX(epsilon); PARAMETER_MATRIX(season); PARAMETER_VECTOR(coefficients);
  PARAMETER_VECTOR(nudge);

  Type cost = 0;
  for (int k = 0; k < theta.size(); k++) {
    Type rate = -log(0.05) * exp(prior_kind(k) * (theta(k) - log(prior_scale(k))));
    cost += prior_kind(k) ? rate - log(rate) : -dnorm(theta(k), prior_centre(k), prior_scale(k), true);
  }
  cost -= dnorm(level, Type(0), Type(1000), true).sum();
  cost += Matern<Type>(theta(at(0)), theta(at(1)), area, laplacian, eigenvalues).cost(omega);
  Matern<Type> step(theta(at(3)), theta(at(4)), area, laplacian, eigenvalues);
  Type rho = tanh(theta(at(5))), shrink = sqrt(1 - rho * rho);
  cost += step.cost(vector<Type>(epsilon.col(0)) * shrink) - omega.size() * log(shrink);
  for (int t = 1; t < level.size(); t++) cost += step.cost(epsilon.col(t) - rho * epsilon.col(t - 1));
  if (season.size()) {
    vector<Type> sd = 1 / (8 * exp(-2 * theta(at(0))) + vector<Type>(eigenvalues.head(season.rows())));
    sd(0) = 0;
    sd *= exp(theta(at(2))) / sqrt((sd * sd).sum());
    sd(0) = 2;
    for (int c = 0; c < season.cols(); c++)
      cost -= dnorm(vector<Type>(season.col(c)), Type(0), sd, true).sum();
  }
  for (int k = 0; k < coefficients.size(); k++)
    cost -= dnorm(coefficients(k), Type(0), column_sd(k) < 0 ? fixed_sd(k) : exp(theta(column_sd(k))), true);

  int slots = contrasts.rows();
  matrix<Type> field(omega.size(), level.size() * slots), seasonal(omega.size(), slots);
  seasonal.setZero();
  if (season.size()) seasonal = season_modes * season * contrasts.transpose();
  for (int t = 0; t < level.size(); t++)
    for (int q = 0; q < slots; q++)
      field.col(t * slots + q) = omega.matrix() + epsilon.col(t) + seasonal.col(q);
  auto place = [&](int c, int s) {
    Type sum = 0;
    for (int a = 0; a < nodes.cols(); a++) sum += weights(c, a) * field(nodes(c, a), s);
    return sum;
  };

  vector<Type> eta = offset + vector<Type>(columns * coefficients.matrix());
  for (int i = 0; i < y.size(); i++) {
    Type log_mean = eta(i) + level(period(i)) + place(cell(i), slot(i));
    Type log_excess = 2 * log_mean + theta(at(6)) + theta(at(7)) * effort(i);
    cost -= dnbinom_robust(y(i), log_mean, log_excess, true);
  }

  // TMB drops this from the likelihood's tape, unless `nudge` asks for the bias correction.
  vector<Type> total(level.size());
  total.setZero();
  for (int s = 0; s < field.cols(); s++)
    for (int c = 0; c < cell_area.size(); c++)
      if (cell_area(c) > 0) total(s / slots) += cell_area(c) * exp(level(s / slots) + place(c, s)) / slots;
  if (nudge.size()) cost += (nudge * total).sum();
  vector<Type> log_index = log(total / total.mean());
  ADREPORT(log_index);
  return cost;
}
