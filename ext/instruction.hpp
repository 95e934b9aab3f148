// The layout of a linked program, which the recorder writes and the executor reads.
#pragma once
#include <cstdint>

namespace sablefish {

// A run of consecutive numbers in the buffer.
struct Operand {
  int32_t offset, size;
  int32_t adjoint;  // where their adjoints are, or -1 if no input reaches them
  int32_t dual;     // where their duals are
  int32_t stage;    // the latest stage among the program's inputs that reach them
};

struct Instruction {
  int32_t kernel;
  int32_t operands;      // where its operands start in their table, outputs first
  int32_t output_count;  // none for an instruction that clears the adjoints of its operand
  int32_t settings;      // where its integer settings start in their table
  int32_t accumulates;   // it adds to its output, which an earlier instruction began
  int32_t stage;         // the latest stage among the program's inputs that reach it
  int32_t segment;       // the part of the program that it belongs to, such as a year
  int32_t transient;     // the next segment overwrites its duals, so a backward sweep runs it again
};

}  // namespace sablefish
