# Turns recorded calls into a program. It drops what no output needs, finds which inputs reach what, moves
# all that no input reaches into a setup that runs once, and lays the blocks out in one buffer.

cdef class Linker:
    cdef Recorder recorder
    cdef vector[int64_t] bases      # of each block, among all the elements ever recorded
    cdef vector[char] needed        # by element
    cdef vector[short] reach        # by element: the latest stage of an input that reaches it, or -1
    cdef vector[Record] kept
    cdef vector[char] used, active  # by block
    cdef vector[int64_t] offsets, adjoints  # by block
    cdef vector[char] ends          # by block: it holds an input or an output

    def __init__(self, Recorder recorder):
        cdef int64_t elements = 0
        cdef int32_t size
        self.recorder = recorder
        for size in recorder.sizes:
            self.bases.push_back(elements)
            elements += size
        self.needed.resize(elements + 1)
        self.reach.resize(elements + 1, -1)
        self.used.resize(self.bases.size())
        self.active.resize(self.bases.size())
        self.ends.resize(self.bases.size())
        self.offsets.resize(self.bases.size())
        self.adjoints.resize(self.bases.size(), -1)

    cdef inline Span* span(self, Record* record, int k) noexcept:
        return &self.recorder.spans[record.instruction.operands + k]

    cdef inline int64_t element(self, Span* span) noexcept:
        return self.bases[span.block] + span.start

    cdef int64_t use(self, int64_t address) except -1:
        cdef int64_t block = address >> 32, start = address & 0xffffffff
        if not 0 <= block < <int64_t>self.bases.size() or start >= self.recorder.sizes[block]:
            raise IndexError("an address lies outside its block")
        self.used[block] = self.ends[block] = True
        return self.bases[block] + start

    cdef void keep_needed(self):
        cdef vector[Record] backwards
        cdef Record* record
        cdef Span* span
        cdef char* flags
        cdef int position, k, i
        cdef char wanted
        for position in range(<int>self.recorder.records.size() - 1, -1, -1):
            record, wanted = &self.recorder.records[position], False
            for k in range(record.instruction.output_count):
                span = self.span(record, k)
                flags = &self.needed[self.element(span)]
                for i in range(span.size):
                    wanted |= flags[i]
            if wanted:
                backwards.push_back(record[0])
                # Outputs too: whatever began a sum that this call adds to has to run.
                for k in range(record.operand_count):
                    span = self.span(record, k)
                    self.used[span.block] = True
                    if k >= record.instruction.output_count or record.instruction.accumulates:
                        flags = &self.needed[self.element(span)]
                        for i in range(span.size):
                            flags[i] = True
        self.kept.assign(backwards.rbegin(), backwards.rend())

    cdef short latest(self, Span* span) noexcept:
        cdef short* reach = &self.reach[self.element(span)]
        cdef short found = -1
        cdef int i
        for i in range(span.size):
            found = max(found, reach[i])
        return found

    cdef void spread(self, Record* record) noexcept:
        """Pass the stages of a call's inputs to its outputs."""
        cdef Span* source
        cdef Span* target
        cdef short* written
        cdef short* read
        cdef short stage
        cdef int k, j, i
        for k in range(record.instruction.output_count, record.operand_count):
            source = self.span(record, k)
            stage, read = self.latest(source), &self.reach[self.element(source)]
            # An active block is written after the setup, even where no input reaches, and so are its readers.
            for j in range(record.instruction.output_count if self.active[source.block] else 0):
                target = self.span(record, j)
                written, self.active[target.block] = &self.reach[self.element(target)], True
                if record.elementwise and source.size == target.size:
                    for i in range(target.size):
                        written[i] = max(written[i], read[i])
                else:
                    for i in range(target.size):
                        written[i] = max(written[i], stage)

    cdef void assign_stages(self) noexcept:
        cdef Record* record
        cdef Span* span
        cdef short stage
        cdef size_t position
        cdef int i
        cdef bint changed = True
        cdef vector[char] summed = vector[char](self.bases.size())
        for position in range(self.kept.size()):
            self.spread(&self.kept[position])
            summed[self.span(&self.kept[position], 0).block] |= self.kept[position].instruction.accumulates
        # Calls that add to the same numbers have to be skipped or run together.
        while changed:
            changed = False
            for position in range(self.kept.size()):
                record, span = &self.kept[position], self.span(&self.kept[position], 0)
                record.instruction.stage = stage = self.latest(span)
                for i in range(span.size if summed[span.block] else 0):
                    changed |= self.reach[self.element(span) + i] != stage
                    self.reach[self.element(span) + i] = stage

    cdef inline int64_t padded(self, int block) noexcept:
        """Blocks start on cache lines, so that a kernel loads just the vectors that the last one stored."""
        return self.recorder.sizes[block] + 7 & ~7

    cdef int64_t lay_out(self, bint active, int64_t end) except -1:
        cdef size_t block
        for block in range(self.bases.size()):
            if self.used[block] and self.active[block] == active:
                self.offsets[block] = end
                end += self.padded(block)
        if end >= 2**31:
            raise MemoryError("the model is too large for one program")
        return end

    cdef Operand operand(self, Span span) noexcept:
        cdef int64_t adjoint = self.adjoints[span.block] + span.start if self.active[span.block] else -1
        return Operand(self.offsets[span.block] + span.start, span.size, adjoint)

    cdef operands_at(self, const int64_t[::1] addresses):
        cdef vector[Operand] found
        cdef int i
        for i in range(addresses.shape[0]):
            found.push_back(self.operand(Span(addresses[i] >> 32, addresses[i] & 0xffffffff, 1)))
        return table(found.data(), found.size() * sizeof(Operand))

    def link(self, const int64_t[::1] inputs, const int32_t[::1] stages, const int64_t[::1] outputs):
        cdef int i
        for i in range(outputs.shape[0]):
            self.needed[self.use(outputs[i])] = True
        self.keep_needed()
        reached = np.empty(inputs.shape[0], bool)
        for i in range(inputs.shape[0]):
            if not 0 <= stages[i] < 2**15:
                raise ValueError("a stage is out of range")
            reached[i] = self.needed[self.use(inputs[i])]
            self.reach[self.use(inputs[i])], self.active[inputs[i] >> 32] = stages[i], True
        self.assign_stages()
        active_size = self.lay_out(True, 0)
        size = self.lay_out(False, active_size)
        values = np.zeros(size + 24)
        values = values[-values.ctypes.data % 64 // 8:]
        for block, content in self.recorder.contents.items():
            if self.used[block]:
                values[self.offsets[block]:self.offsets[block] + self.recorder.sizes[block]] = content
        return SimpleNamespace(
            **self.tables(), values=values, active_size=active_size, reached=reached, stages=np.array(stages, np.int32),
            inputs=self.operands_at(inputs), input_count=inputs.shape[0],
            outputs=self.operands_at(outputs), output_count=outputs.shape[0],
        )

    cdef dict tables(self):
        """The setup, then the rest. It is written backwards, the way that the adjoints come to life.

        A large block's adjoints live from its last reader back to its first writer, and then hand their memory
        on. So they stay in cache, which matters most for duals. Small blocks keep their own.
        """
        cdef vector[Instruction] code
        cdef vector[Operand] operands
        cdef vector[int] first_writer = vector[int](self.bases.size(), -1)
        cdef vector[int] stage = vector[int](self.bases.size(), -1)
        cdef unordered_map[int64_t, vector[int64_t]] vacant
        cdef Instruction instruction
        cdef Record* record
        cdef int64_t end = 0, own_adjoints
        cdef int position, block, k, active, main_count = 0, scratch = 0
        for block in range(<int>self.bases.size()):
            if self.used[block] and self.active[block] and (self.ends[block] or self.padded(block) <= 16):
                self.adjoints[block], end = end, end + self.padded(block)
        own_adjoints = end
        for position in range(<int>self.kept.size() - 1, -1, -1):
            record = &self.kept[position]
            for k in range(record.instruction.output_count):
                block = self.span(record, k).block
                first_writer[block], stage[block] = position, max(stage[block], record.instruction.stage)

        for active in range(1, -1, -1):
            main_count = code.size()
            for position in range(<int>self.kept.size() - 1, -1, -1):
                record = &self.kept[position]
                if self.active[self.span(record, 0).block] != active:
                    continue
                for k in range(record.operand_count):
                    block = self.span(record, k).block
                    if self.active[block] and self.adjoints[block] < 0:
                        if vacant[self.padded(block)].empty():
                            self.adjoints[block], end = end, end + self.padded(block)
                        else:
                            self.adjoints[block] = vacant[self.padded(block)].back()
                            vacant[self.padded(block)].pop_back()
                        code.push_back(Instruction(0, 0, operands.size(), 0, 0, 0, stage[block]))
                        operands.push_back(self.operand(Span(block, 0, self.recorder.sizes[block])))
                instruction, scratch = record.instruction, max(scratch, record.scratch)
                instruction.operands = operands.size()
                code.push_back(instruction)
                for k in range(record.operand_count):
                    operands.push_back(self.operand(self.span(record, k)[0]))
                    block = self.span(record, k).block
                    if first_writer[block] == position and self.adjoints[block] >= own_adjoints:
                        vacant[self.padded(block)].push_back(self.adjoints[block])
        reverse(code.begin(), code.end())
        return dict(
            code=table(code.data(), code.size() * sizeof(Instruction)),
            operands=table(operands.data(), operands.size() * sizeof(Operand)),
            settings=table(self.recorder.settings.data(), self.recorder.settings.size() * sizeof(int32_t)),
            setup_count=code.size() - main_count, count=code.size(), scratch=scratch,
            own_adjoints=own_adjoints, adjoint_size=end,
        )


cdef table(const void* data, size_t size):
    result = np.zeros(size // sizeof(int32_t) + 1, np.int32)
    cdef int32_t[::1] copy = result
    if size:
        memcpy(&copy[0], data, size)
    return result
