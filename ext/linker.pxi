# Turns recorded calls into a program. It drops what no output needs, finds which inputs reach what, moves
# all that no input reaches into a setup that runs once, and lays the blocks out in one buffer.

cdef class Linker:
    cdef Recorder recorder
    cdef vector[int64_t] bases      # of each block, among all the elements ever recorded
    cdef vector[char] needed        # by element
    cdef vector[short] reach        # by element: the latest stage of an input that reaches it, or -1
    cdef vector[Record] kept
    cdef vector[char] used, active  # by block
    cdef vector[int64_t] offsets    # by block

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
        self.offsets.resize(self.bases.size())

    cdef inline Span* span(self, Record* record, int k) noexcept:
        return &self.recorder.spans[record.instruction.operands + k]

    cdef inline int64_t element(self, Span* span) noexcept:
        return self.bases[span.block] + span.start

    cdef int64_t use(self, int64_t address) except -1:
        cdef int64_t block = address >> 32, start = address & 0xffffffff
        if not 0 <= block < <int64_t>self.bases.size() or start >= self.recorder.sizes[block]:
            raise IndexError("an address lies outside its block")
        self.used[block] = True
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
            for j in range(record.instruction.output_count if stage >= 0 else 0):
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

    cdef int64_t lay_out(self, bint active, int64_t end) except -1:
        cdef size_t block
        for block in range(self.bases.size()):
            if self.used[block] and self.active[block] == active:
                if self.recorder.sizes[block] >= 32:
                    end += -end & 7  # long rows start on a cache line
                self.offsets[block] = end
                end += self.recorder.sizes[block]
        if end >= 2**31:
            raise MemoryError("the model is too large for one program")
        return end

    cdef offsets_of(self, const int64_t[::1] addresses):
        result = np.empty(addresses.shape[0], np.int32)
        cdef int32_t[::1] found = result
        cdef int i
        for i in range(addresses.shape[0]):
            found[i] = self.offsets[addresses[i] >> 32] + (addresses[i] & 0xffffffff)
        return result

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
        values = np.zeros(size + 16)
        values = values[-values.ctypes.data % 64 // 8:]
        for block, content in self.recorder.contents.items():
            if self.used[block]:
                values[self.offsets[block]:self.offsets[block] + self.recorder.sizes[block]] = content
        return SimpleNamespace(
            values=values, active_size=active_size, reached=reached, stages=np.array(stages, np.int32),
            inputs=self.offsets_of(inputs), outputs=self.offsets_of(outputs), **self.tables(),
        )

    cdef dict tables(self):
        cdef vector[Instruction] code
        cdef vector[Operand] operands
        cdef Instruction instruction
        cdef Record* record
        cdef Span* span
        cdef size_t position
        cdef int k, active, setup_count = 0, scratch = 0
        for active in range(2):
            setup_count = code.size()
            for position in range(self.kept.size()):
                record = &self.kept[position]
                if self.active[self.span(record, 0).block] == active:
                    instruction, scratch = record.instruction, max(scratch, record.scratch)
                    instruction.operands = operands.size()
                    code.push_back(instruction)
                    for k in range(record.operand_count):
                        span = self.span(record, k)
                        operands.push_back(Operand(self.offsets[span.block] + span.start, span.size))
        return dict(
            code=table(code.data(), code.size() * sizeof(Instruction)),
            operands=table(operands.data(), operands.size() * sizeof(Operand)),
            settings=table(self.recorder.settings.data(), self.recorder.settings.size() * sizeof(int32_t)),
            setup_count=setup_count, count=code.size(), scratch=scratch,
        )


cdef table(const void* data, size_t size):
    result = np.zeros(size // sizeof(int32_t) + 1, np.int32)
    cdef int32_t[::1] copy = result
    if size:
        memcpy(&copy[0], data, size)
    return result
