// Times IT++'s generators for the benchmark.
// Usage: itpp_peer fir|ifft|tdl NORMALISED_DOPPLER BLOCK SECONDS [OUT]
// Prints samples per second. With OUT, writes 2^22 gains there as complex64 instead.
#include <itpp/itcomm.h>

#include <chrono>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <string>

using namespace itpp;

int main(int count, char **arguments) {
  const std::string kind = arguments[1];
  const double doppler = std::atof(arguments[2]), seconds = std::atof(arguments[4]);
  const int block = std::atoi(arguments[3]);
  RNG_reset(1);

  cvec input = randn_c(block), output;
  FIR_Fading_Generator fir(doppler);
  IFFT_Fading_Generator ifft(doppler);
  TDL_Channel line;
  std::function<void()> step = [&] { fir.generate(block, output); };
  if (kind == "ifft") step = [&] { ifft.generate(block, output); };
  if (kind == "tdl") {
    line.set_channel_profile(vec("0 -3 -6 -9 -12 -15"), ivec("0 1 2 5 8 14"));
    line.set_norm_doppler(doppler);
    line.set_correlated_method(FIR);
    step = [&] { line.filter(input, output); };
  }

  if (count > 5) {
    std::FILE *file = std::fopen(arguments[5], "wb");
    for (int done = 0; done < 1 << 22; done += block) {
      step();
      for (int n = 0; n < block; ++n) {
        const std::complex<float> gain(output(n));
        std::fwrite(&gain, sizeof gain, 1, file);
      }
    }
    return std::fclose(file);
  }

  step();
  using Clock = std::chrono::steady_clock;
  const auto start = Clock::now();
  double samples = 0, elapsed = 0;
  while (elapsed < seconds) {
    step();
    samples += block;
    elapsed = std::chrono::duration<double>(Clock::now() - start).count();
  }
  std::printf("%g\n", samples / elapsed);
}
