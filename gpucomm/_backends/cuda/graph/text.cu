// Lines of plain whole numbers, a thread a line. Anything else is left to the CPU's reader, which
// knows quotes, comments and names, and can say what is wrong with a line.

#include "common.cuh"

constexpr int MOST_DIGITS = 18;

// Field f of line r goes to values[outputs[f]][r], unless outputs[f] is -1. `ends` are the line feeds.
KERNEL read_integers(const u8* __restrict__ text, const i64* __restrict__ ends, i64 lines, i64 delimiter,
                     const i64* __restrict__ outputs, i64 width, i64* __restrict__ values, int* failed) {
  for (i64 line = thread_number(); line < lines; line += thread_count()) {
    i64 i = line ? ends[line - 1] + 1 : 0;
    bool plain = true;
    for (i64 field = 0; field < width && plain; ++field) {
      const i64 start = i;
      i64 value = 0;
      for (; i - start < MOST_DIGITS && text[i] >= '0' && text[i] <= '9'; ++i) value = 10 * value + (text[i] - '0');
      const bool blank = delimiter == ' ' && text[i] == '\t';
      const bool ended = field == width - 1 ? text[i] == '\n' : text[i] == delimiter || blank;
      plain = ended && i > start && (text[start] != '0' || i == start + 1);  // 007 is a name
      if (outputs[field] >= 0) values[outputs[field] * lines + line] = value;
      ++i;
    }
    if (!plain) atomicMax(failed, 1);
  }
}
