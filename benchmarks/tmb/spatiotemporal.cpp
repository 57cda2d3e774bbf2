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

enum Family { negative_binomial, binomial, lognormal, gamma_family };

template <class Type>
vector<Type> numbers(SEXP list, const char* name) { return asVector<Type>(getListElement(list, name)); }

template <class Type>
Eigen::SparseMatrix<Type> sparse(SEXP list, const char* name) {
  return tmbutils::asSparseMatrix<Type>(getListElement(list, name));
}

// Rows to fit or to predict. `effort` is their centred log hooks, and `x` their centred log effort.
template <class Type>
struct Rows {
  vector<Type> y, offset, effort, x;
  vector<int> slot, cell;
  Eigen::SparseMatrix<Type> columns;

  Rows(SEXP list)
      : y(numbers<Type>(list, "y")), offset(numbers<Type>(list, "offset")),
        effort(numbers<Type>(list, "effort")), x(numbers<Type>(list, "x")),
        slot(numbers<int>(list, "slot")), cell(numbers<int>(list, "cell")),
        columns(sparse<Type>(list, "columns")) {}
};

// One linear predictor. `at` holds positions in its theta, or -1: spatial range and sd, seasonal
// sd, spatio-temporal range and sd, autocorrelation, dispersion and its slope.
template <class Type>
struct Part {
  int family;
  Rows<Type> fitted, asked;
  vector<int> at, column_sd, prior_kind;
  vector<Type> fixed_sd, prior_centre, prior_scale;
  Type level_mean, level_sd;
  vector<Type> level, coefficients;
  matrix<Type> field;

  Part(SEXP list)
      : family(numbers<int>(list, "family")(0)), fitted(getListElement(list, "fitted")),
        asked(getListElement(list, "asked")), at(numbers<int>(list, "at")),
        column_sd(numbers<int>(list, "column_sd")), prior_kind(numbers<int>(list, "prior_kind")),
        fixed_sd(numbers<Type>(list, "fixed_sd")), prior_centre(numbers<Type>(list, "prior_centre")),
        prior_scale(numbers<Type>(list, "prior_scale")),
        level_mean(numbers<Type>(list, "level_mean")(0)), level_sd(numbers<Type>(list, "level_sd")(0)) {}
};

template <class Type>
struct Parts : std::vector<Part<Type>> {
  Parts(SEXP list) {
    for (int k = 0; k < LENGTH(list); k++) this->emplace_back(VECTOR_ELT(list, k));
  }
};

template <class Type>
Type log_chance(Type logit) { return -logspace_add(Type(0), -logit); }

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_STRUCT(parts, Parts);
  DATA_INTEGER(periods);
  // Whether the positive part's offset moves with the encounter's effects, or holds them.
  DATA_INTEGER(joint);
  DATA_IMATRIX(nodes); DATA_MATRIX(weights); DATA_VECTOR(cell_area);
  DATA_SPARSE_MATRIX(area); DATA_SPARSE_MATRIX(laplacian); DATA_VECTOR(eigenvalues);
  DATA_MATRIX(season_modes); DATA_MATRIX(contrasts);
  // Each part in turn. Its effects are levels, omega, epsilon, seasons and coefficients.
  PARAMETER_VECTOR(thetas); PARAMETER_VECTOR(effects); PARAMETER_VECTOR(nudge);

  int slots = contrasts.rows(), size = eigenvalues.size(), used_thetas = 0, used_effects = 0;
  auto next = [&](int count) {
    used_effects += count;
    return vector<Type>(effects.segment(used_effects - count, count));
  };
  auto place = [&](const Part<Type>& part, int c, int s) {
    Type sum = part.level(s / slots);
    for (int a = 0; a < nodes.cols(); a++) sum += weights(c, a) * part.field(nodes(c, a), s);
    return sum;
  };
  auto predictor = [&](const Part<Type>& part, const Rows<Type>& rows) {
    vector<Type> eta = rows.columns * part.coefficients.matrix();
    for (int i = 0; i < eta.size(); i++) eta(i) += place(part, rows.cell(i), rows.slot(i));
    return eta;
  };

  Type cost = 0;
  vector<Type> gain;  // log p(x) - log p(0), of each record
  for (Part<Type>& part : parts) {
    const vector<int>& at = part.at;
    vector<Type> theta = thetas.segment(used_thetas, part.prior_kind.size());
    used_thetas += theta.size();
    part.level = next(periods);
    vector<Type> omega = next(size);
    matrix<Type> epsilon = asMatrix(next(size * periods), size, periods);
    matrix<Type> season(season_modes.cols(), contrasts.cols());
    for (int c = 0; c < season.cols(); c++) season.col(c) = next(season.rows());
    part.coefficients = next(part.column_sd.size());

    for (int k = 0; k < theta.size(); k++) {
      int kind = part.prior_kind(k);
      Type rate = -log(0.05) * exp(kind * (theta(k) - log(part.prior_scale(k))));
      cost += kind ? rate - log(rate) : -dnorm(theta(k), part.prior_centre(k), part.prior_scale(k), true);
    }
    // A period's effect includes the fields' means, which matters only if its prior is not flat.
    vector<Type> whole = part.level, mass = area.diagonal();
    if (part.family == binomial)
      for (int t = 0; t < periods; t++) whole(t) += (mass * (omega + vector<Type>(epsilon.col(t)))).sum();
    cost -= dnorm(whole, part.level_mean, part.level_sd, true).sum();
    cost += Matern<Type>(theta(at(0)), theta(at(1)), area, laplacian, eigenvalues).cost(omega);
    Matern<Type> step(theta(at(3)), theta(at(4)), area, laplacian, eigenvalues);
    Type rho = tanh(theta(at(5))), shrink = sqrt(1 - rho * rho);
    cost += step.cost(vector<Type>(epsilon.col(0)) * shrink) - size * log(shrink);
    for (int t = 1; t < periods; t++) cost += step.cost(epsilon.col(t) - rho * epsilon.col(t - 1));
    if (season.size()) {
      vector<Type> sd = 1 / (8 * exp(-2 * theta(at(0))) + vector<Type>(eigenvalues.head(season.rows())));
      sd(0) = 0;
      sd *= exp(theta(at(2))) / sqrt((sd * sd).sum());
      sd(0) = 2;
      for (int c = 0; c < season.cols(); c++)
        cost -= dnorm(vector<Type>(season.col(c)), Type(0), sd, true).sum();
    }
    for (int k = 0; k < part.coefficients.size(); k++) {
      Type sd = part.column_sd(k) < 0 ? part.fixed_sd(k) : exp(theta(part.column_sd(k)));
      cost -= dnorm(part.coefficients(k), Type(0), sd, true);
    }

    matrix<Type> seasonal(size, slots);
    seasonal.setZero();
    if (season.size()) seasonal = season_modes * season * contrasts.transpose();
    part.field.resize(size, periods * slots);
    for (int t = 0; t < periods; t++)
      for (int q = 0; q < slots; q++)
        part.field.col(t * slots + q) = omega.matrix() + epsilon.col(t) + seasonal.col(q);

    const Rows<Type>& rows = part.fitted;
    vector<Type> eta = predictor(part, rows);
    if (part.family == binomial) {
      Type delta = part.coefficients(part.coefficients.size() - 1);
      gain.resize(eta.size());
      for (int i = 0; i < eta.size(); i++) {
        Type logit = eta(i) + (1 + delta) * rows.x(i);
        cost -= dbinom_robust(Type(rows.y(i) > 0), Type(1), logit, true);
        gain(i) = log_chance(logit) - log_chance(eta(i));
      }
      REPORT(gain);
      continue;
    }
    for (int i = 0; i < eta.size(); i++) {
      Type y = rows.y(i), log_mean = eta(i) + rows.offset(i) - (joint ? gain(i) : Type(0));
      Type log_dispersion = theta(at(6)) + theta(at(7)) * rows.effort(i);
      if (part.family == negative_binomial) {
        cost -= dnbinom_robust(y, log_mean, 2 * log_mean + log_dispersion, true);
      } else if (y > 0 && part.family == lognormal) {
        cost -= dnorm(log(y), log_mean - exp(log_dispersion) / 2, exp(log_dispersion / 2), true) - log(y);
      } else if (y > 0) {
        cost -= dgamma(y, exp(-log_dispersion), exp(log_mean + log_dispersion), true);
      }
    }
  }

  // TMB drops what follows from the likelihood's tape, unless `nudge` asks for the bias correction.
  auto log_factor = [&](const Part<Type>& part, Type eta) {
    return part.family == binomial ? log_chance(eta) : eta;
  };
  vector<Type> total(periods);
  total.setZero();
  for (int s = 0; s < periods * slots; s++)
    for (int c = 0; c < cell_area.size(); c++) {
      if (cell_area(c) == 0) continue;
      Type log_density = 0;
      for (const Part<Type>& part : parts) log_density += log_factor(part, place(part, c, s));
      total(s / slots) += cell_area(c) * exp(log_density) / slots;
    }
  if (nudge.size()) cost += (nudge * total).sum();
  vector<Type> log_index = log(total / total.mean());
  vector<Type> log_expected = parts.back().asked.offset;
  for (const Part<Type>& part : parts) {
    vector<Type> eta = predictor(part, part.asked);
    for (int i = 0; i < eta.size(); i++) log_expected(i) += log_factor(part, eta(i));
  }
  ADREPORT(log_index);
  ADREPORT(log_expected);
  return cost;
}
