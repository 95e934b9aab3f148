# Turns recorded calls into a program. It moves all that no input reaches into a setup that runs once, and lays
# the blocks out in three buffers: values, adjoints and duals.

cdef enum:
    MOST_CACHED_DUALS = 65536  # 4 MB. Up to here, keeping duals is cheaper than computing them twice


cdef class Linker(Analysis):
    cdef vector[int64_t] offsets, adjoints, duals  # by block

    cdef inline int64_t padded(self, int block) noexcept:
        """Blocks start on cache lines, so that a kernel loads just the vectors that the last one stored."""
        return self.recorder.sizes[block] + 7 & ~7

    cdef int64_t lay_out(self, bint active, int64_t end) except -1:
        """In the order of first use, so that a sweep walks through memory."""
        cdef vector[int] blocks
        cdef size_t position
        cdef int block, k
        for position in range(self.kept.size()):
            for k in range(self.kept[position].operand_count):
                blocks.push_back(self.span(&self.kept[position], k).block)
        for block in range(<int>self.bases.size()):
            if self.ends[block]:
                blocks.push_back(block)
        for block in blocks:
            if self.active[block] == active and self.offsets[block] < 0:
                self.offsets[block] = end
                end += self.padded(block)
        if end >= 2**31:
            raise MemoryError("the model is too large for one program")
        return end

    cdef int64_t lay_out_duals(self, bint shared, vector[Operand]& lasting) noexcept:
        """If `shared`, the segments take turns with one stretch of memory for what only they use."""
        cdef vector[int] confined = self.confinement() if shared else vector[int](self.bases.size())
        cdef vector[int] stage = vector[int](self.bases.size(), -1)
        cdef unordered_map[int, int64_t] taken
        cdef Record* record
        cdef int64_t end = 0, most = 0
        cdef size_t position
        cdef int block, k
        for block in range(<int>self.bases.size()):
            if self.active[block] and not confined[block]:
                self.duals[block], end = end, end + self.recorder.sizes[block]
                lasting.push_back(self.whole(block))
        for block in range(<int>self.bases.size()):
            if confined[block]:
                self.duals[block] = end + taken[confined[block]]
                taken[confined[block]] += self.recorder.sizes[block]
                most = max(most, taken[confined[block]])
        for position in range(self.kept.size()):
            record = &self.kept[position]
            for k in range(record.instruction.output_count):
                block = self.span(record, k).block
                stage[block] = max(stage[block], record.instruction.stage)
        # Shared memory holds nothing that a skipped call could leave there, so a block is written whole or not at all.
        for position in range(self.kept.size()):
            record = &self.kept[position]
            for k in range(record.instruction.output_count):
                block = self.span(record, k).block
                if confined[block]:
                    record.instruction.transient = True
                    record.instruction.stage = max(record.instruction.stage, stage[block])
        return end + most

    cdef Operand operand(self, Span span, int stage) noexcept:
        cdef int64_t adjoint = self.adjoints[span.block] + span.start if self.active[span.block] else -1
        return Operand(
            self.offsets[span.block] + span.start, span.size, adjoint, self.duals[span.block] + span.start, stage
        )

    cdef Operand whole(self, int block) noexcept:
        return self.operand(Span(block, 0, self.recorder.sizes[block]), -1)

    cdef operands_at(self, const int64_t[::1] addresses):
        cdef vector[Operand] found
        cdef Span span
        cdef int i
        for i in range(addresses.shape[0]):
            span = Span(addresses[i] >> 32, addresses[i] & 0xffffffff, 1)
            found.push_back(self.operand(span, self.latest(&span)))
        return table(found.data(), found.size() * sizeof(Operand))

    def link(self, const int64_t[::1] inputs, const int32_t[::1] stages, const int64_t[::1] outputs):
        cdef vector[Operand] lasting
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
        self.order_by_segment()
        self.offsets.resize(self.bases.size(), -1)
        self.adjoints.resize(self.bases.size(), -1)
        self.duals.resize(self.bases.size())
        active_size = self.lay_out(True, 0)
        size = self.lay_out(False, active_size)
        shares_duals = active_size > MOST_CACHED_DUALS
        dual_size = self.lay_out_duals(shares_duals, lasting)
        values = aligned_zeros(size)
        for block, content in self.recorder.contents.items():
            if self.used[block]:
                values[self.offsets[block]:self.offsets[block] + self.recorder.sizes[block]] = content
        return SimpleNamespace(
            **self.tables(), values=values, active_size=active_size, reached=reached, stages=np.array(stages, np.int32),
            inputs=self.operands_at(inputs), input_count=inputs.shape[0],
            outputs=self.operands_at(outputs), output_count=outputs.shape[0],
            dual_size=dual_size, shares_duals=shares_duals,
            lasting=table(lasting.data(), lasting.size() * sizeof(Operand)), lasting_count=lasting.size(),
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
                        code.push_back(
                            Instruction(0, operands.size(), 0, 0, 0, stage[block], record.instruction.segment, False)
                        )
                        operands.push_back(self.whole(block))
                instruction, scratch = record.instruction, max(scratch, record.scratch)
                instruction.operands = operands.size()
                code.push_back(instruction)
                for k in range(record.operand_count):
                    operands.push_back(
                        self.operand(self.span(record, k)[0], self.span_stages[record.instruction.operands + k])
                    )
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
