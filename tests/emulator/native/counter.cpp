// Counts what a warp would ask of memory. Between two points at which its lanes meet, each lane's k-th
// access at one place in the code belongs to the same request, which touches some 32-byte sectors.
#include <algorithm>
#include <vector>

#include "runtime.h"

namespace emu {
Totals* totals;

namespace {

struct Site {
  void* code;
  uint32_t visits[32];
  std::vector<std::vector<uintptr_t>> requests;
};

struct Warp {
  std::vector<Site> sites;
  size_t used;
} warps[RESIDENT_BLOCKS][32];

}  // namespace

void count_access(Buffer& buffer, char* address, void* code) {
  const uint32_t thread = now().thread;
  Warp& warp = warps[resident_slot()][thread / 32];
  size_t at = 0;
  while (at < warp.used && warp.sites[at].code != code) ++at;
  if (at == warp.used) {
    if (warp.used++ == warp.sites.size()) warp.sites.emplace_back();
    warp.sites[at].code = code;
    std::fill_n(warp.sites[at].visits, 32, 0);
    for (auto& sectors : warp.sites[at].requests) sectors.clear();
  }
  Site& site = warp.sites[at];
  const uint32_t visit = site.visits[thread % 32]++;
  if (visit == site.requests.size()) site.requests.emplace_back();
  auto& sectors = site.requests[visit];
  const uintptr_t sector = (uintptr_t)buffer.start + (address - buffer.start) / 32;  // as if aligned, like CuPy's
  ++buffer.accesses;
  buffer.requests += sectors.empty();
  if (std::find(sectors.begin(), sectors.end(), sector) == sectors.end()) {
    sectors.push_back(sector);
    ++buffer.sectors;
  }
}

void reconverge(int warp) { warps[resident_slot()][warp].used = 0; }

}  // namespace emu
