; What routines share. Braces with a name inside are offsets of fields in the frame.

declare { i64, i1 } @llvm.sadd.with.overflow.i64(i64, i64)
declare { i64, i1 } @llvm.ssub.with.overflow.i64(i64, i64)
declare { i64, i1 } @llvm.smul.with.overflow.i64(i64, i64)
declare double @llvm.fabs.f64(double)
declare double @llvm.floor.f64(double)
declare double @llvm.ceil.f64(double)
declare double @llvm.sqrt.f64(double)
declare double @llvm.minimum.f64(double, double)
declare double @exp(double)
declare double @log(double)
declare double @sin(double)
declare double @cos(double)
declare double @log1p(double)
declare double @lgamma(double)
; Given a constant, LLVM would turn a power into a product, `sqrt` or `exp2`, which round differently.
declare double @pow(double, double) nobuiltin nounwind
declare double @fmod(double, double)
declare ptr @fixed.Frame.state.{state}(ptr)
declare ptr @fixed.Frame.changed.{changed}(ptr)
declare i64 @fixed.Frame.changed_room.{changed_room}(ptr)
declare i64 @fixed.Frame.is_planned.{is_planned}(ptr)
declare ptr @fixed.Frame.pool.{pool}(ptr)
declare ptr @fixed.Frame.samplers.{samplers}(ptr)
declare i64 @fixed.Frame.push.{push}(ptr)
declare i64 @fixed.Frame.pop.{pop}(ptr)
declare i64 @fixed.Frame.observe.{observe}(ptr)
declare ptr @fixed.Frame.fault_values.{fault_values}(ptr)
declare ptr @fixed.Frame.restarts.{restarts}(ptr)
declare ptr @fixed.Frame.is_restarted.{is_restarted}(ptr)
declare ptr @fixed.Frame.token_kernels.{token_kernels}(ptr)
declare ptr @fixed.Frame.table.{table}(ptr)

; Logs a slot if it has changed. A full log is counted on, which marks every slot.
define internal void @note(ptr %run, i64 %slot, i1 %differs) alwaysinline nounwind {
  %plans = call i64 @fixed.Frame.is_planned.{is_planned}(ptr %run)
  %logs = icmp eq i64 %plans, 0
  br i1 %logs, label %log, label %done
log:
  %counter = getelementptr i8, ptr %run, i64 {changed_count}
  %count = load i64, ptr %counter
  %room = call i64 @fixed.Frame.changed_room.{changed_room}(ptr %run)
  %fits = icmp slt i64 %count, %room
  %position = select i1 %fits, i64 %count, i64 %room
  %slots = call ptr @fixed.Frame.changed.{changed}(ptr %run)
  %cell = getelementptr i32, ptr %slots, i64 %position
  %narrow = trunc i64 %slot to i32
  store i32 %narrow, ptr %cell
  %one = zext i1 %differs to i64
  %more = add i64 %count, %one
  store i64 %more, ptr %counter
  br label %done
done:
  ret void
}

; Lists an event, once, for the kernel to drop its clocks after the effect.
define internal void @restart(ptr %run, i64 %event) alwaysinline nounwind {
  %marks = call ptr @fixed.Frame.is_restarted.{is_restarted}(ptr %run)
  %mark = getelementptr i8, ptr %marks, i64 %event
  %before = load i8, ptr %mark
  %new = icmp eq i8 %before, 0
  br i1 %new, label %list, label %done
list:
  store i8 1, ptr %mark
  %counter = getelementptr i8, ptr %run, i64 {restart_count}
  %count = load i64, ptr %counter
  %events = call ptr @fixed.Frame.restarts.{restarts}(ptr %run)
  %cell = getelementptr i32, ptr %events, i64 %count
  %narrow = trunc i64 %event to i32
  store i32 %narrow, ptr %cell
  %more = add i64 %count, 1
  store i64 %more, ptr %counter
  br label %done
done:
  ret void
}

; Only the first fault of a run is kept.
define internal void @fail(ptr %run, ptr %row, i64 %site, i64 %a, i64 %b, i64 %c) cold noinline nounwind {
  %fault = getelementptr i8, ptr %run, i64 {fault}
  %before = load i64, ptr %fault
  %first = icmp eq i64 %before, 0
  br i1 %first, label %record, label %done
record:
  store i64 {MODEL_FAULT}, ptr %fault
  %subject = getelementptr i8, ptr %run, i64 {fault_subject}
  %table = call ptr @fixed.Frame.table.{table}(ptr %run)
  %table_address = ptrtoint ptr %table to i64
  %row_address = ptrtoint ptr %row to i64
  %bytes = sub i64 %row_address, %table_address
  %routine = lshr i64 %bytes, 3
  store i64 %routine, ptr %subject
  %where = getelementptr i8, ptr %run, i64 {fault_site}
  store i64 %site, ptr %where
  %values = call ptr @fixed.Frame.fault_values.{fault_values}(ptr %run)
  store i64 %a, ptr %values
  %second = getelementptr i64, ptr %values, i64 1
  store i64 %b, ptr %second
  %third = getelementptr i64, ptr %values, i64 2
  store i64 %c, ptr %third
  br label %done
done:
  ret void
}

; The sum and the least of one real or more, for a message about probabilities.
define internal { double, double } @survey(ptr %items, i64 %count) cold noinline nounwind {
entry:
  br label %loop
loop:
  %i = phi i64 [0, %entry], [%next, %loop]
  %sum = phi double [0.0, %entry], [%new_sum, %loop]
  %least = phi double [1.0, %entry], [%new_least, %loop]
  %cell = getelementptr double, ptr %items, i64 %i
  %item = load double, ptr %cell
  %new_sum = fadd double %sum, %item
  %new_least = call double @llvm.minimum.f64(double %least, double %item)
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %loop, label %done
done:
  %half = insertvalue { double, double } undef, double %new_sum, 0
  %both = insertvalue { double, double } %half, double %new_least, 1
  ret { double, double } %both
}

; A power by squaring, and whether it overflowed or the exponent was negative.
define internal { i64, i1 } @power(i64 %x, i64 %n) nounwind {
entry:
  %negative = icmp slt i64 %n, 0
  br label %loop
loop:
  %base = phi i64 [%x, %entry], [%square, %loop]
  %left = phi i64 [%n, %entry], [%half, %loop]
  %result = phi i64 [1, %entry], [%new_result, %loop]
  %bad = phi i1 [%negative, %entry], [%new_bad, %loop]
  %odd = trunc i64 %left to i1
  %factor = select i1 %odd, i64 %base, i64 1
  %product = call { i64, i1 } @llvm.smul.with.overflow.i64(i64 %result, i64 %factor)
  %new_result = extractvalue { i64, i1 } %product, 0
  %product_bad = extractvalue { i64, i1 } %product, 1
  %half = lshr i64 %left, 1
  %more = icmp ne i64 %half, 0
  %squared = call { i64, i1 } @llvm.smul.with.overflow.i64(i64 %base, i64 %base)
  %square = extractvalue { i64, i1 } %squared, 0
  %square_over = extractvalue { i64, i1 } %squared, 1
  %square_bad = and i1 %square_over, %more
  %either_bad = or i1 %product_bad, %square_bad
  %new_bad = or i1 %bad, %either_bad
  br i1 %more, label %loop, label %done
done:
  %first = insertvalue { i64, i1 } undef, i64 %new_result, 0
  %both = insertvalue { i64, i1 } %first, i1 %new_bad, 1
  ret { i64, i1 } %both
}
