// The layout of a linked program, which the recorder writes and the executor reads.
#pragma once
#include <cstdint>

namespace sablefish {

// A run of consecutive numbers in the buffer.
struct Operand {
  int32_t offset, size;
  int32_t adjoint;  // where their adjoints are, or -1 if no input reaches them
};

struct Instruction {
  int32_t kernel;
  int32_t size;          // the length of a row kernel's rows
  int32_t operands;      // where its operands start in their table, outputs first
  int32_t output_count;  // none for an instruction that clears the adjoints of its operand
  int32_t settings;      // where its integer settings start in their table
  int32_t accumulates;   // it adds to its output, which an earlier instruction began
  int32_t stage;         // the latest stage among the program's inputs that reach it
};

}  // namespace sablefish
