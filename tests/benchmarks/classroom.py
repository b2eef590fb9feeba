"""How many students' exercises the worked solutions solve, and with how much room.

python -m tests.benchmarks.classroom [STUDENTS]
"""

import sys

import subpulse_widgets as sw


def main(count):
    students = [f"Student {number}" for number in range(count)]
    for name in sw.classroom.EXERCISES:
        unsolved, worst = [], {}
        for student in students:
            exercise = sw.classroom.exercise(name, student)
            try:
                solution = sw.classroom.worked_solution(exercise)
            except ValueError as error:
                unsolved.append(f"{student} ({error})")
                continue
            if not solution.feedback:
                unsolved.append(student)
            for asked, quantity in exercise._quantities.items():
                if quantity.tolerance:
                    used = abs(solution.answers[asked] - quantity.value) / quantity.tolerance
                    worst[asked] = max(worst.get(asked, 0), used)
        shares = ", ".join(f"{asked} {used:.0%}" for asked, used in worst.items())
        print(f"{name}: {count - len(unsolved)} of {count} solved; most of the tolerance used: {shares}")
        if unsolved:
            print(f"  not solved: {', '.join(unsolved)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
